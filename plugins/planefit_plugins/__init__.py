"""The built-in plugins. They are found through entry points, and use only public names."""
