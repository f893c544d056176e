"""From audio to spectra. Start at `frames`."""
