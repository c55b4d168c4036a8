"""The parts that nodes play for a scan. The parameter node refers to each by its role."""

ON_THE_MOSAIC = "Mosaic", "Uncertainty", "Age", "CloseUp"
IMAGES = *ON_THE_MOSAIC, "View"
LINES = "Outline", "Suspect", "SuspectEdge", "Path", "Nodes"
IN_SPACE = "Frustum", "Places", "PlannedOnMosaic", "Space"
_COLOURS = "Colours", "GuideColours", "AgeColours"

NEEDED = "Mosaic", "Uncertainty", "Age", "View", "State", "Guides", *LINES, *_COLOURS
"""Made before any work, which stops if one of them is deleted."""

OUTPUTS = *NEEDED, "CloseUp", "Surface", "Measurements", *IN_SPACE
LISTED = "Mosaic", "Uncertainty", "View", "Surface", "Measurements", *IN_SPACE, "Then", "RegionTable", "RegionChart"
"""In the Data module. The others are of no use apart from these."""

VIEW_HEIGHT = -100.0  # away from the mosaic's plane, so that its markups do not show on the video
UNCALIBRATED = " (uncalibrated)"  # after the mosaic's name; a slice view would cut more
MARK_COLOUR = 0.3, 1.0, 1.0  # Slicer's own pink is lost on tissue
