-- Of the valid rows that share an id or another key, keeps the last: a later export carries the corrections.
INSERT INTO rejects
SELECT position, $reason AS reason
FROM incident_ids
ANTI JOIN rejects USING (position)
QUALIFY position < max(position) OVER (PARTITION BY id_key);
