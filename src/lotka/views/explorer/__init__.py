"""The page with sliders that `lotka explore` serves."""
