"""From expressions to propagators, with auxiliary variables whose values follow from the model's own."""
