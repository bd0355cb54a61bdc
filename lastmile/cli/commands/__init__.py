"""A file for each command, or for a few that belong together.

Each file has a `register(app)`, which adds its commands to the app. A command's docstring is its text in `--help`.
"""
