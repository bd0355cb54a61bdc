"""The search for days with staff: how many to hire, their routes, and a local search that improves them."""
