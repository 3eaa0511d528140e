"""The compiled event loop. It works on the plain arrays of a `World`, and never allocates.

Everything that can happen has a seat in a roster: a list whose members' rates lie just under one
bound. A step picks a roster by seats times bound, then a seat, then keeps its member with the
chance rate / bound. That is composition and rejection (Slepoy, Thompson and Plimpton 2008), with thinning for rates
that vary in time. It is exact, and costs the same however many people and groups there are.

A person's rates follow from their kind (group and stage) and their status (single or paired),
so every change to a person goes through `kinds`.
"""
