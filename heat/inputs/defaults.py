"""What a question assumes when it is not told."""

# The journey of Zaitri, Bibi and Torres.
DURATION = 7200.0
AMBIENT = 0.0
LIMIT = -70.0
INITIAL = -94.5

TOLERANCE = 5e-4
# Boxes, melting and layers with their own start make fine grids dear. This much is accepted in place of waiting.
ENOUGH = 1e-2
LIQUID_NITROGEN = -196.0
REGULARISATION = 1e-3
MARGIN = 0.1
MAX_THICKNESS = 0.5
