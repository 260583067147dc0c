"""The application, and the window around the panels: header, menus and playback bar."""
