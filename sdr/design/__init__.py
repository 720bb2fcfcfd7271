"""The study design: the response, what else is known of the samples, and what is compared."""
