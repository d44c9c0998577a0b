"""Smooth rates and single ages, from age classes."""
