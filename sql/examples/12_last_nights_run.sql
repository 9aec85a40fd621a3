-- Did last night's run finish, and where did the time go?
SELECT job, status, count(*) AS units, round(sum(seconds)::numeric, 1) AS seconds, min(message) AS a_message
FROM bi.job_runs
WHERE day = (SELECT max(night) FROM bi.nights)
GROUP BY job, status
ORDER BY status = 'ok', job;
