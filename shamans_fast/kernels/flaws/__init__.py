"""What the recording chain has done to the sound: a survey of it, and a canceller of playback."""
