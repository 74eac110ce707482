"""From a structure to a Plan: stages, then a memory layout. No state is touched here."""
