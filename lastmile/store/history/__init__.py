"""Readers and writers of what was loaded: trips, stations and weather."""
