"""What a user asks for, done in order: design, review, check and save."""
