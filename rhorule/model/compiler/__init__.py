"""Compiles users' players and rules for the fast engine. docs/compiler.md explains how.

This package is internal.
"""
