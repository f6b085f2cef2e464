"""What a BS knows of the channels: by sounding and reciprocity in TDD, or by feedback in FDD."""
