"""Bridges to other libraries. Each is loaded only when it is used."""
