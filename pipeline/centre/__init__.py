"""A replica of the NSD price centre (Ценовой центр НРД) for rouble bonds. Its figures are ours, never the NSD's.

Start at `cascade.price_day`. Numbers such as 3.7 are clauses of the NSD's 2024 methodology. Prices are in percent of
face. `z` is a z-spread over the G-curve, as a fraction. A `step` is one of the NSD's 19 rating steps, where 1 is best.
"""
