"""The built-in criteria. docs/plugins.md says how to add one."""
