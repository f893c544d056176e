"""From the audio that users bring to spectra, bin weights and diagnoses. Start at `front.py`."""
