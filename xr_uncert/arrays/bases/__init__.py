"""The kinds of basis: numbered unit errors, and what is known of their correlations."""
