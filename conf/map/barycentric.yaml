_target_: dtot.transport.maps.BarycentricMap
