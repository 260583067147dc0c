"""Link files that come with the product."""
