"""Slurm and HTCondor: submitting jobs, watching them, and outlasting a scheduler's bad day."""
