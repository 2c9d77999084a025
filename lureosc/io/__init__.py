"""Plant files and design files."""
