"""The flags that several commands share, and their way to the library's arguments."""
