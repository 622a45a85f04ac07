"""How a problem gets solved by a plugin: formulations, backends, and how they are found."""
