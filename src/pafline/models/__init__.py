"""Networks and classifiers, one module each."""
