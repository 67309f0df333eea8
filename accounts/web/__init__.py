"""What every page is built from. See docs/architecture.md."""
