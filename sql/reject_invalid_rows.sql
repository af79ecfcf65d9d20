-- Gives each invalid row of `staged` the first reason that applies.
-- The place is judged before the date and weight, so faults in another region's rows are not held against ours.
CREATE TABLE rejects AS
WITH located AS (
    SELECT
        staged.*,
        coalesce(zipcode_entries.filled, false) AS has_zipcode,
        zipcode_entries.inside AS zipcode_inside,  -- null for an unknown zipcode
        -- Outside the region, a zero is an empty field and not the equator or Greenwich.
        staged.inside
        OR coalesce(abs(latitude) <= 90 AND latitude <> 0 AND longitude <> 0, false) AS has_coordinates
    FROM staged
    LEFT JOIN zipcode_entries USING (entry)
),

judged AS (
    SELECT
        position,
        ragged,
        CASE
            WHEN broken THEN 'broken row'
            WHEN has_coordinates AND NOT inside THEN 'outside the region'
            WHEN at_default_point AND zipcode_inside IS NULL THEN 'default point'
            WHEN NOT has_coordinates AND NOT has_zipcode THEN 'no location'
            WHEN NOT has_coordinates AND zipcode_inside IS NULL THEN 'unknown zipcode'
            WHEN NOT has_coordinates AND NOT zipcode_inside THEN 'outside the region'
            WHEN occurred_epoch IS NULL THEN 'unreadable date'
            WHEN time_unreadable THEN 'unreadable time'
            WHEN weight IS NULL THEN 'non-numeric weight'
            WHEN weight < 0 THEN 'negative weight'
            WHEN weight > 1e12 THEN 'oversized weight'  -- sums of such weights would overflow
            WHEN occurred_epoch > $now_epoch THEN 'future date'
        END AS reason
    FROM located
)

SELECT
    position,
    -- In a row that lacks fields, an unreadable value is most likely one that has shifted.
    CASE
        WHEN ragged AND reason NOT IN ('outside the region', 'future date') THEN 'broken row'
        ELSE reason
    END AS reason
FROM judged
WHERE reason IS NOT NULL;
