"""Place and size a tree so that each outlet gets its flow at a given pressure."""
