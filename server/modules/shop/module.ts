import { z } from "zod";
import { page, shopSchemas as schemas } from "../../../shared/index.js";
import { defineModule } from "../../index.js";
import { categoryTree, createCategory, deleteCategory, updateCategory } from "./categories.js";
import { createOrder } from "./checkout.js";
import { declaration, errors } from "./declaration.js";
import { cancelOrder, cancelUnshipped, confirmRefund, setStatus } from "./order-status.js";
import { getOrder, listOrders, reachOf } from "./orders.js";
import { createProduct, deleteProduct, getProduct, listProducts, updateProduct } from "./products.js";
import { createPromotion, deletePromotion, listPromotions } from "./promotions.js";
import { credit, getWallet, listEntries, transfer } from "./wallets.js";

const { products, categories, promotions, orders, wallet } = schemas;

/**
 * Products, orders, and wallets on a ledger.
 *
 * An order is in one currency, and keeps its items' names and prices as they were. The discount, and then the tax
 * on what is left, are each rounded half up. It goes `pending`, `confirmed`, `shipped`, `delivered`, and can be
 * cancelled until it ships. Stock is taken when it is placed, so an unpaid order holds it until it is cancelled.
 * Cancelling refunds a wallet at once. A paid bank transfer is `refundDue` until staff call `confirmRefund`.
 *
 * Money enters a wallet only through `wallet.credit`. Each movement is one row of `shop_ledger` that never changes,
 * and constraints refuse a negative balance, a mix of currencies and a second refund. Calls lock rows in one order
 * (users, orders, products, wallets), so they do not deadlock.
 *
 * Send a product's `version` with a new `stock`, so that a sale in between is not undone. A price range compares
 * bare numbers unless `currency` is given. A promotion can be used any number of times. Categories nest 10 deep.
 * Deleting an account cancels its unshipped orders and removes its addresses; its orders, wallets, balances and
 * ledger rows stay without an owner.
 */
export const shop = defineModule({
  ...declaration,
  hooks: { userDeleting: (ctx, user) => cancelUnshipped(ctx.db, user.id) },
  router: (p) => {
    const read = p.permission("shop:read");
    const spend = p.permission("shop:spend");
    const manage = p.permission("shop:manage");
    return {
      shop: {
        products: {
          create: manage
            .meta({
              summary: "Create a product",
              route: { method: "POST", path: "/shop/products", status: 201, location: "/shop/products/{id}" },
            })
            .input(products.create)
            .output(products.product)
            .mutation(({ ctx, input }) => createProduct(ctx.db, input)),

          get: p.public
            .meta({ summary: "Get a product", route: { method: "GET", path: "/shop/products/{id}" } })
            .input(schemas.byId)
            .output(products.product)
            .query(({ ctx, input }) => getProduct(ctx.db, input.id)),

          list: p.public
            .meta({ summary: "List products", route: { method: "GET", path: "/shop/products" } })
            .input(products.list)
            .output(page(products.product))
            .query(({ ctx, input }) => listProducts(ctx.db, input)),

          update: manage
            .meta({ summary: "Change a product", route: { method: "PATCH", path: "/shop/products/{id}" } })
            .input(products.update)
            .output(products.product)
            .mutation(({ ctx, input }) => updateProduct(ctx.db, input)),

          delete: manage
            .meta({ summary: "Delete a product", route: { method: "DELETE", path: "/shop/products/{id}" } })
            .input(schemas.byId)
            .output(z.void())
            .mutation(({ ctx, input }) => deleteProduct(ctx.db, input.id)),
        },

        categories: {
          create: manage
            .meta({
              summary: "Create a category",
              route: { method: "POST", path: "/shop/categories", status: 201 },
            })
            .input(categories.create)
            .output(categories.category)
            .mutation(({ ctx, input }) => createCategory(ctx.db, input)),

          tree: p.public
            .meta({
              summary: "Get the tree of categories",
              route: { method: "GET", path: "/shop/categories" },
            })
            .output(categories.tree)
            .query(({ ctx }) => categoryTree(ctx.db)),

          update: manage
            .meta({
              summary: "Rename or move a category",
              route: { method: "PATCH", path: "/shop/categories/{id}" },
            })
            .input(categories.update)
            .output(categories.category)
            .mutation(({ ctx, input }) => updateCategory(ctx.db, input)),

          delete: manage
            .meta({
              summary: "Delete an empty category",
              route: { method: "DELETE", path: "/shop/categories/{id}" },
            })
            .input(schemas.byId)
            .output(z.void())
            .mutation(({ ctx, input }) => deleteCategory(ctx.db, input.id)),
        },

        promotions: {
          create: manage
            .meta({
              summary: "Create a promotion",
              route: { method: "POST", path: "/shop/promotions", status: 201 },
            })
            .input(promotions.create)
            .output(promotions.promotion)
            .mutation(({ ctx, input }) => createPromotion(ctx.db, input)),

          list: manage
            .meta({ summary: "List promotions", route: { method: "GET", path: "/shop/promotions" } })
            .input(promotions.list)
            .output(page(promotions.promotion))
            .query(({ ctx, input }) => listPromotions(ctx.db, input)),

          delete: manage
            .meta({
              summary: "Delete a promotion",
              route: { method: "DELETE", path: "/shop/promotions/{id}" },
            })
            .input(schemas.byId)
            .output(z.void())
            .mutation(({ ctx, input }) => deletePromotion(ctx.db, input.id)),
        },

        orders: {
          create: spend
            .meta({
              summary: "Place an order",
              route: { method: "POST", path: "/shop/orders", status: 201, location: "/shop/orders/{id}" },
            })
            .errors(errors.out_of_stock, errors.insufficient_funds)
            .input(orders.create)
            .output(orders.order)
            .mutation(({ ctx, input }) => createOrder(ctx, ctx.caller.user.id, input)),

          get: read
            .meta({ summary: "Get an order", route: { method: "GET", path: "/shop/orders/{id}" } })
            .input(schemas.byId)
            .output(orders.order)
            .query(({ ctx, input }) => getOrder(ctx, reachOf(ctx, ctx.caller.user.id), input.id)),

          list: read
            .meta({ summary: "List orders", route: { method: "GET", path: "/shop/orders" } })
            .input(orders.list)
            .output(page(orders.order))
            .query(({ ctx, input }) => listOrders(ctx, ctx.caller.user.id, input)),

          cancel: spend
            .meta({
              summary: "Cancel an order that has not shipped",
              route: { method: "POST", path: "/shop/orders/{id}/cancel" },
            })
            .errors(errors.wrong_order_status)
            .input(schemas.byId)
            .output(orders.order)
            .mutation(({ ctx, input }) => cancelOrder(ctx, reachOf(ctx, ctx.caller.user.id), input.id)),

          setStatus: manage
            .meta({
              summary: "Move an order to its next status",
              route: { method: "PUT", path: "/shop/orders/{id}/status" },
            })
            .errors(errors.wrong_order_status)
            .input(orders.setStatus)
            .output(orders.order)
            .mutation(({ ctx, input }) => setStatus(ctx, input)),

          confirmRefund: manage
            .meta({
              summary: "Record that a bank transfer was sent back",
              route: { method: "POST", path: "/shop/orders/{id}/confirm-refund" },
            })
            .errors(errors.wrong_order_status)
            .input(schemas.byId)
            .output(orders.order)
            .mutation(({ ctx, input }) => confirmRefund(ctx, input.id)),
        },

        wallet: {
          get: read
            .meta({
              summary: "Get the caller's balance",
              route: { method: "GET", path: "/shop/wallet/{currency}" },
            })
            .input(wallet.get)
            .output(wallet.wallet)
            .query(({ ctx, input }) => getWallet(ctx.db, ctx.caller.user.id, input.currency)),

          entries: read
            .meta({
              summary: "List what entered and left the caller's wallet",
              route: { method: "GET", path: "/shop/wallet/{currency}/entries" },
            })
            .input(wallet.entries)
            .output(page(wallet.entry))
            .query(({ ctx, input }) => listEntries(ctx.db, ctx.caller.user.id, input)),

          credit: p
            .permission("shop:credit")
            .meta({
              summary: "Put money in a user's wallet",
              route: { method: "POST", path: "/shop/credits" },
            })
            .input(wallet.credit)
            .output(wallet.wallet)
            .mutation(({ ctx, input }) => credit(ctx, input)),

          transfer: spend
            .meta({
              summary: "Send money to another user",
              route: { method: "POST", path: "/shop/transfers" },
            })
            .errors(errors.insufficient_funds)
            .input(wallet.transfer)
            .output(wallet.wallet)
            .mutation(({ ctx, input }) => transfer(ctx.db, ctx.caller.user.id, input)),
        },
      },
    };
  },
});
