"""The add-on and the batch tool. docs/development.md maps the modules."""
