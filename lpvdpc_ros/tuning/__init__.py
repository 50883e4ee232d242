"""Judge a dictionary, and choose settings for it, on samples that the predictor has not seen."""
