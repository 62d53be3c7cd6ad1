"""The Sessions tab, and its dialogs for import and export."""
