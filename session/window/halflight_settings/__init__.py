"""Halflight's settings window. It reads and changes everything through halflightctl."""

import gi

gi.require_version("Gtk", "4.0")
gi.require_version("Adw", "1")

APP_ID = "org.halflight.Settings"
