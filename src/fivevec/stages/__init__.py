"""The rules of the workflow. Each has its settings, cost, checks and work side by side.

Planning imports all of them, so they import pandas, matplotlib and the kernels only to work.
"""
