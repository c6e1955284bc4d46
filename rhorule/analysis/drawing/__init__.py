"""Plots of tables, and pictures and films of populations."""
