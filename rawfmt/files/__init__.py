"""Files on their way in and out: sources, decoded text, sinks, and output that appears whole or not at all."""
