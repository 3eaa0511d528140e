"""The compiled event loop. It works on the plain arrays of a `World`, and never allocates.

Everything that can happen has a seat in a roster: a list whose members' rates lie just under one
bound. An event picks a roster by count times bound, then a member, then keeps it with the chance
rate / bound. That is exact, and costs the same however many people and groups there are.
"""
