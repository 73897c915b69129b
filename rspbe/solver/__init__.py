"""The method itself. Start with `steps.solve_on_mesh`, which `energy_sum` calls in a loop."""
