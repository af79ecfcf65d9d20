-- The rejected rows, in file order.
SELECT position, reason
FROM rejects
ORDER BY position;
