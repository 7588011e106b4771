"""The engine under the paper: checked, weighted rows become an orthonormal basis.

`moments` is the way in. `checks`, `blocks` and `lazy` take a user's arrays a block at a time. The
quick route adds up G in a good basis: `gram` finds that basis, and `quick` supplies the sums. The
careful route never forms G: `measure` holds its square root, and `space` and `products` factor
it. Both end in a `space.Space`, and a `digest` carries rows between them and between chunks.
"""
