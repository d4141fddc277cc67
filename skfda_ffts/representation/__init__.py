"""Bases and FData classes."""
