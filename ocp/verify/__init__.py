"""The evidence for a verdict: comparison, re-integration and the residuals of Pontryagin's conditions."""
