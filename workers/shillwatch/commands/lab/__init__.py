"""The attack lab's files, tables and plots."""
