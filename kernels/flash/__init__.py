"""The flash method: a slab that is heated briefly on its front, and watched on either face."""
