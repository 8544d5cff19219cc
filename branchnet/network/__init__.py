"""Trees as flat arrays, the schema of the graph that users hold, and tree generators."""
