/** What a new playground starts with. */
export const EXAMPLE_SPEC = `{
  "fields": {
    "order": { "jq": ".id" },
    "email": {
      "jq": ".customer.email",
      "transform": ["lower"],
      "schema": { "format": "email" }
    },
    "skus": {
      "jq": ".items[].sku",
      "many": true
    },
    "total": {
      "jq": ".items[] | .price * .count",
      "many": true,
      "transform": ["sum"]
    }
  }
}`;

export const EXAMPLE_SAMPLE = `{
  "id": "A-1042",
  "customer": {
    "email": "Shop@Example.com"
  },
  "items": [
    {
      "sku": "CHISEL-12",
      "price": 24.5,
      "count": 2
    },
    {
      "sku": "MALLET-OAK",
      "price": 31,
      "count": 1
    }
  ]
}`;
