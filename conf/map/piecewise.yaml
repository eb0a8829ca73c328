_target_: dtot.transport.maps.PiecewiseMap
