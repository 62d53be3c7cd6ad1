"""The Protocol tab: an editor, with its check and its preview."""
