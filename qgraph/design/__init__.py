"""Design questions: sensitivities, operating points and cavity figures."""
