package console

import "github.com/doorward-auth/doorward/internal/core/delivery"

const deliveriesRoute = home + "/deliveries"

func mountDeliveries(r routes) {
	r.get(deliveriesRoute, listDeliveries)
	r.page(deliveriesRoute+"/{id}/retry", listDeliveries, retryDelivery)
}

type deliveriesPage struct {
	Failures []delivery.Failure
	Pager    pager
}

func listDeliveries(v *visit) error {
	failed, err := v.by.Failures(v.Context(), v.wanted(perPage))
	if err != nil {
		return err
	}
	return v.show("deliveries", deliveriesPage{failed.Items, v.pager(deliveriesRoute, failed.Next, nil)})
}

func retryDelivery(v *visit) error {
	return v.finish(v.by.Retry(v.Context(), v.id()), deliveriesRoute, "console.done.retried")
}
