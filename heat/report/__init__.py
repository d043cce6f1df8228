"""Records as text, JSON, figures and a page."""
