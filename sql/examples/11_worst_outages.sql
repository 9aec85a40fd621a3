-- Is tomorrow's forecast load safe, and which lines or plants could we least afford to lose?
SELECT network, local_date, is_safe, rank, contingency, from_bus, to_bus, status, violations,
    round(lost_load_mw::numeric, 1) AS lost_load_mw
FROM bi.latest_network_security
JOIN bi.contingencies USING (network, scenario, as_of, local_date)
WHERE scenario = 'forecast' AND rank <= 5
ORDER BY network, rank;
