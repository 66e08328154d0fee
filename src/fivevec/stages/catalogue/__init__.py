"""What a catalogue adds to the searches of its stars: its checks, its tables and its report."""
