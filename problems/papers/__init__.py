"""For each paper a Study, which computes its claims, and a module that draws its figures from that Study."""
