"""A replica of the NSD price centre (Ценовой центр НРД) for rouble bonds. Its figures are ours, never the NSD's."""
