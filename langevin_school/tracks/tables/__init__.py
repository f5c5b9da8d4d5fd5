"""Tables: their cells, what their columns mean, and how they become detections."""
