"""Causes of death: ICD-10 codes, and their groups."""
