"""Place the junctions of a tree whose channels have given weights, with a proof of how well."""
