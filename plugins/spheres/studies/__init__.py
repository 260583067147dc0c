"""The trade studies that come with the plugin."""
