"""What a mesh can see of the data, where its error lies, and which mesh should come next.

These are the tools of problem.accuracy. Each kind of problem has a judge that uses them.
"""
