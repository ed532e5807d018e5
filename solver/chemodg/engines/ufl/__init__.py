"""The paper's scheme as UFL forms. Start at `forms`."""
