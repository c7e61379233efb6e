"""From columns of numbers to voltages, RR intervals or beat times."""
