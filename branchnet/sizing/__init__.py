"""The one sizer: the sizes and lengths of channels whose junctions stay where they are.

`sizer` has its two entries, `minimise_power` and `rebalance`. Both take steps on a `Circuit`, and
each `Step` is a quadratic programme, to which every requirement adds its own rows.
"""
