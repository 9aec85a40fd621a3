-- Is tomorrow's forecast load safe, and which lines could we least afford to lose?
SELECT network, local_date, is_safe, rank, branch, from_bus, to_bus, status, violations,
    round(lost_load_mw::numeric, 1) AS lost_load_mw
FROM bi.latest_network_security
JOIN bi.outages USING (network, scenario, as_of, local_date)
WHERE scenario = 'forecast' AND rank <= 5
ORDER BY network, rank;
