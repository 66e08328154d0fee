"""Upper limits by injection, and the figures that follow from them."""
