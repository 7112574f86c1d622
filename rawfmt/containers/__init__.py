"""What lies between a file's bytes and its records. Import the module that you need."""
